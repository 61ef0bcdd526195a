"""The messages of proto/outrigger/v1, as protoc generates them."""
