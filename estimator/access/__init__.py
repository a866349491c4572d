"""Who may use the broker: accounts, certificates, and the files that set them up."""
