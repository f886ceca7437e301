//! `file:` URLs in settings.

/// The path in a `file:` URL, which people write with any number of slashes and seldom escape.
/// Any other text is taken for a path already.
pub fn file_url_path(url: &str) -> String {
    match url.strip_prefix("file:") {
        Some(path) if path.starts_with('/') => {
            format!("/{}", path.trim_start_matches('/')).replace("%20", " ")
        }
        Some(path) => path.replace("%20", " "),
        None => url.into(),
    }
}
