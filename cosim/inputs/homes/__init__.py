"""Records of homes: meter readings, charging sessions, weather and who knows whom."""
