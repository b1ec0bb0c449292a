"""The server of `eegnet review`, which shows any part of any recording and stores marks.

Start at `serving.start_server`. `session` holds the state, `routes` answers the page's requests,
and `guard` refuses all others.
"""
