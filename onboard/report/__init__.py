"""Results for people: tables in a terminal, CSV, and a report in one HTML file."""
