"""To and from WNTR's WaterNetworkModel, without WNTR's .inp reader."""
