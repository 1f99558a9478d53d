# The package is laid out under test_modules as it is when installed, so that
# PYTHONPATH=<build>/test_modules imports it.
set(package ${PROJECT_BINARY_DIR}/test_modules/gnuradio/apgt)
file(MAKE_DIRECTORY ${package})
# This puts it ahead of a gr-apgt that is installed beside GNU Radio itself.
file(CONFIGURE OUTPUT ${package}/../__init__.py
     CONTENT "import pkgutil\n__path__ = pkgutil.extend_path(__path__, __name__)\n")
file(GLOB_RECURSE links ${package}/*)
foreach(link ${links})
    if(NOT EXISTS ${link})
        file(REMOVE ${link})
    endif()
endforeach()
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/apgt
     apgt/*.py apgt/*.pyi apgt/*.typed apgt/*.json apgt/*.grc)
foreach(script ${scripts})
    get_filename_component(folder ${script} DIRECTORY)
    file(MAKE_DIRECTORY ${package}/${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/apgt/${script} ${package}/${script} SYMBOLIC)
    install(FILES apgt/${script} DESTINATION ${APGT_PACKAGE_DESTINATION}/${folder})
endforeach()
configure_file(${PROJECT_SOURCE_DIR}/cmake/templates/build.json.in ${package}/build.json @ONLY)
install(FILES ${package}/build.json DESTINATION ${APGT_PACKAGE_DESTINATION})

set(python_dir test_modules)
file(RELATIVE_PATH blocks_dir ${PROJECT_BINARY_DIR} ${PROJECT_SOURCE_DIR}/grc)
set(bin_to_prefix ..)
configure_file(${PROJECT_SOURCE_DIR}/cmake/templates/apgt.in ${PROJECT_BINARY_DIR}/bin/apgt @ONLY)

file(GLOB bindings CONFIGURE_DEPENDS apgt/bindings/*.cc)
pybind11_add_module(apgt_python NO_EXTRAS ${bindings})
target_link_libraries(apgt_python PRIVATE gnuradio-apgt)
target_compile_definitions(apgt_python PRIVATE ${APGT_PYBIND_DEFINITIONS})
# The bindings do no heavy work, and optimising them fully takes most of the build's time.
target_compile_options(apgt_python PRIVATE -O1)
file(RELATIVE_PATH package_to_libraries ${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}/gnuradio/apgt
     ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(apgt_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package}
                                             INSTALL_RPATH $ORIGIN/${package_to_libraries})
install(TARGETS apgt_python DESTINATION ${APGT_PACKAGE_DESTINATION})

if(APGT_TESTS)
    file(GLOB tests CONFIGURE_DEPENDS tests/qa_*.py)
    set(environment PYTHONPATH=${PROJECT_BINARY_DIR}/test_modules
                    GRC_BLOCKS_PATH=${PROJECT_SOURCE_DIR}/grc
                    APGT_BUILD_DIR=${PROJECT_BINARY_DIR}
                    QT_QPA_PLATFORM=offscreen)
    foreach(source ${tests})
        get_filename_component(name ${source} NAME_WE)
        add_test(NAME python.${name} COMMAND ${PYTHON_EXECUTABLE} -B ${source})
        set_tests_properties(python.${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 900)
    endforeach()
endif()
