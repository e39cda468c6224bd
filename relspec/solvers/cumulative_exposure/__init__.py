"""Life under loads that change in time, by cumulative exposure."""
