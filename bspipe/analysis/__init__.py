"""What do the numbers mean? Orders, verdicts and findings: tables in, tables out."""
