"""The lane language, and its compiling and caching. It knows nothing of sampling."""
