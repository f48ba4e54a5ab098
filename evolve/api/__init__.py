"""What `import evolve` offers. Its modules are apart so that each loads only what it needs."""
