"""The Heaviside model, the PIP loop and the interfaces that plugins implement."""
