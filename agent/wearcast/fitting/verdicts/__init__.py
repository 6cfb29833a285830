"""What a fit concludes: how much of the table it `kept`, its `verdict`, and the `alerts` to set."""
