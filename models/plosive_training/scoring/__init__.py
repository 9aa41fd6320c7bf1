"""What turns a candidate into a confidence: the phone matcher and the scorer's weights."""
