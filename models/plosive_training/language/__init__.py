"""What is learned from text: the lexicon, common words and the phone n-gram."""
