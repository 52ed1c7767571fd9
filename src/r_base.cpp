#include <Rcpp/Lightest>
#include <thread>

#ifdef __GLIBC__
#include <malloc.h>
#endif

// [[Rcpp::export(rng = false)]]
int cpp_hardware_threads() { return static_cast<int>(std::thread::hardware_concurrency()); }

// The GNU C library keeps freed blocks of up to 32 MB unless it is told to hand them back.
// [[Rcpp::export(rng = false)]]
void cpp_trim_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}
