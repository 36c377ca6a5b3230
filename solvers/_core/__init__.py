"""What every solver is made of: the contract, compilation, random numbers and the work meter."""
