"""Reading, checking and sampling meshes, and their tags. Imports base and arrays, and knows no equation."""
