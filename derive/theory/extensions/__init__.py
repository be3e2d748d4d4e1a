"""Results past the papers: the weak series, the slow expansion, and the uniform formula."""
