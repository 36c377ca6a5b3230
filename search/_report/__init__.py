"""report.html: a study on one page that needs no network, built from its journal."""
