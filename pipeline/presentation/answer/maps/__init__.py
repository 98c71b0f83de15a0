"""Maps of who opens where and who wins whom: a still picture, or a page to zoom into."""
