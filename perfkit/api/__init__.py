"""The one road from settings to a results folder, which Python and the command line both take."""
