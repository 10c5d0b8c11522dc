"""The extended complementary loss ratio method."""
