# The objects are a library of their own so that tests can reach what libapgt does not export.
add_library(apgt_objects OBJECT)
target_include_directories(apgt_objects PUBLIC ${PROJECT_SOURCE_DIR}/include
                                               ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_options(apgt_objects PRIVATE -fno-math-errno -fno-trapping-math)
target_link_libraries(apgt_objects PUBLIC Threads::Threads m)
add_subdirectory(kernels)
add_subdirectory(core)

add_library(apgt SHARED)
target_link_libraries(apgt PRIVATE apgt_objects)
target_include_directories(apgt PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                       $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(apgt PROPERTIES VERSION ${APGT_ABI_VERSION}.0.0
                                      SOVERSION ${APGT_ABI_VERSION})

if(APGT_GNURADIO)
    add_subdirectory(blocks)
endif()
if(APGT_TESTS AND CMAKE_CXX_COMPILER)
    add_subdirectory(tests)
endif()
