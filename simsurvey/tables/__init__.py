"""The one reader of users' tables: file, then cells, then columns by their role."""
