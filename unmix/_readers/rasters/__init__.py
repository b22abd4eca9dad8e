"""What a raster that GDAL opens holds beyond its pixels: tags, named axes, pages and sources."""
