"""Files with one row per sample and analyte."""
