"""These checks warn of input that is valid, but changes the answer and is probably a mistake."""
