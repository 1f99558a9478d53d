# Settings for `cpack -G DEB`.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-apgt developers")
set(CPACK_PACKAGE_DESCRIPTION
    "Given what was sent and what was received, gr-apgt finds the few echoes
in a long delay span and follows them.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/debian/triggers)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

# The install script must see the prefix /usr, and not cpack's staging folder.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)

# Packaged as a component, so that cpack leaves install_manifest.txt to "uninstall".
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_ALL Unspecified)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)

if(APGT_GNURADIO)
    set(packages ${PROJECT_SOURCE_DIR}/tools/packages.txt)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${packages})
    file(STRINGS ${packages} lines REGEX "^run ")
    list(TRANSFORM lines REPLACE "^run +" "")
    string(REGEX REPLACE "[ ;]+" ", " needed "${lines}")
    string(REPLACE "|" " | " needed "${needed}")
    math(EXPR next_python "${PYTHON_VERSION_MINOR} + 1")
    set(CPACK_DEBIAN_PACKAGE_DEPENDS
        "python3 (>= 3.${PYTHON_VERSION_MINOR}), python3 (<< 3.${next_python}), ${needed}")
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS gnuradio-dev)
    list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/debian/prerm)
else()
    set(CPACK_PACKAGE_NAME libapgt)
    set(CPACK_DEBIAN_PACKAGE_CONFLICTS gr-apgt)
endif()

include(CPack)
