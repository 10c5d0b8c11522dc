"""Chain ladder and its risk between any two dates, after Röhr (2016)."""
