"""The messages of go-plugin's own services, as protoc generates them."""
