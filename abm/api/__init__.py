"""The functions behind the commands. Each imports what it needs, so that none pays for the others."""
