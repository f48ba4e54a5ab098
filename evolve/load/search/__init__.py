"""The load problem as the search engine sees it: a design space, its fitness, and the stages."""
