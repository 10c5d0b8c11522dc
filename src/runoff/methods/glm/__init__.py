"""The Tweedie GLM with a level for each origin and a share for each column."""
