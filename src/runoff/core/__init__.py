"""What every layer shares: notes and refusals, options, keys, results, tables, charts, arrays, safe writing."""
