//! Tuning the C library's allocator, which is the binary's business and no library's.

/// Has each large block go back to the system when it is freed. Otherwise glibc keeps the 19 MiB of
/// a password hash for each thread that has ever made one.
#[allow(unsafe_code, reason = "only the C library can be told this")]
pub(crate) fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use std::ffi::c_int;

        const M_MMAP_THRESHOLD: c_int = -3;
        unsafe extern "C" {
            /// It takes no pointer, and refuses a value that it cannot use.
            safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
        }
        mallopt(M_MMAP_THRESHOLD, 1 << 20);
    }
}
