"""Everything that shows a result: the report, figures, the headline and the table of totals."""
