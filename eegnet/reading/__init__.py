"""What all readers share: text, tables, the account of what they used, and their remedies."""
