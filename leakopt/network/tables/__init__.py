"""Tables as spreadsheets and SCADA systems save them."""
