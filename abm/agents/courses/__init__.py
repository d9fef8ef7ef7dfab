"""The course of a disease as a graph of states, which the georgia and places families share."""
