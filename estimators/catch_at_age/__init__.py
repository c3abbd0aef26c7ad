"""What the methods for catch at age share, and a stock to try them on."""
