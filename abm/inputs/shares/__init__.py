"""Tables of shares of people: vaccine coverage, immunity and serosurveys."""
