"""The adapter: WebDAV's requests and replies, on wsgidav."""
