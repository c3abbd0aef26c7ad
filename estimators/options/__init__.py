"""The groups of options that several methods share. They only build steps."""
