from outrigger import Context, Plugin


async def execute(text: str, ctx: Context) -> str:
    return f"Hello, {text}!"


plugin = Plugin(name="my-plugin", version="0.1.0", execute=execute)

if __name__ == "__main__":
    plugin.serve()
