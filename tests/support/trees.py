"""Folders on disk as dictionaries of relative names and bytes."""


def plant(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def on_disk(folder):
    files = (each for each in folder.rglob("*") if each.is_file())
    return {str(each.relative_to(folder)): each.read_bytes() for each in files}


def in_grid(client, path):
    files = (each.path for each in client.ls(path, recursive=True) if each.kind == "file")
    return {each.removeprefix(f"{path}/"): b"".join(client.read(each)) for each in files}
