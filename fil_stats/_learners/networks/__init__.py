"""Every network, and the loop that trains them. torch is imported only to train."""
