"""Reading tables, rasters and boundaries; the gazetteer."""
