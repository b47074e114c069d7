"""The statuses, settings and full tanks that the readings leave open."""
