"""An embedded analytical database that runs queries on compressed data."""
