"""The local page on which a study is edited. Its only state is the study's text."""
