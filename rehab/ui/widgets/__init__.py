"""What the pages are built from: words, forms, uploads and a result on the page."""
