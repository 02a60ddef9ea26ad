"""One cell as people type it: a number, a date, a coupon, a bid and an ask. Nothing here knows finance."""
