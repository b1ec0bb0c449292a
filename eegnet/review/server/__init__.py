"""`eegnet review`: any stretch of any recording in a browser, with the reader's marks."""
