"""The papers: equations as printed, claims about them, and figures."""
