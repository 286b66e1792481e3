"""`rerank serve`: a warm process for programs, and a page to listen on. It needs the web extra."""
