file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-apgt SHARED ${sources})
target_link_libraries(gnuradio-apgt PUBLIC apgt gnuradio::gnuradio-runtime gnuradio::gnuradio-digital
                                    PRIVATE gnuradio::gnuradio-fft)
target_include_directories(gnuradio-apgt PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
set_target_properties(gnuradio-apgt PROPERTIES VERSION ${APGT_ABI_VERSION}.0.0
                                               SOVERSION ${APGT_ABI_VERSION})
