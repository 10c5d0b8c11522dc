"""What filing adds to capital: reinsurance, expenses, the capital's basis, and the disclosures of IFRS 17."""
