"""`rerank serve`: answers over HTTP, and a page to listen on."""
