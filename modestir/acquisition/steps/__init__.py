"""What a step is, and the kinds of step that several procedures share."""
