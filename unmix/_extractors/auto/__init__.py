"""The default extractor."""
