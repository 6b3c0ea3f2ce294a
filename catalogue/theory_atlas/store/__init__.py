"""Tables, Parquet and DuckDB."""
