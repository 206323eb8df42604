"""Changes made for a user. The admin, the APIs, forms and jobs all write through here. Private."""
