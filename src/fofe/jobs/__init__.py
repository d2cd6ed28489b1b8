"""Where pickles made by the first release look for their classes. Nothing else lives here."""
