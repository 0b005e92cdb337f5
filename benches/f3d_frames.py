"""`f3d_frames.py MESH.ply WIDTH HEIGHT FOV`: draws with F3D's defaults and no window.

Each line of standard input is a frame: the eye and the target as six numbers. Each line of standard output is that
frame's milliseconds. It is a process of its own, so that F3D's memory and drivers go when it ends.
"""

import importlib
import sys
import time


def main() -> None:
    mesh, width, height, fov_degrees = sys.argv[1:]
    f3d = importlib.import_module("f3d")
    engine = f3d.Engine.create(True)
    engine.window.size = int(width), int(height)
    engine.scene.add(mesh)
    # The first frame uploads the mesh and compiles the shaders.
    engine.window.render_to_image()
    for line in sys.stdin:
        numbers = [float(word) for word in line.split()]
        engine.window.camera.state = f3d.CameraState(numbers[:3], numbers[3:], (0, 1, 0), float(fov_degrees))
        start = time.perf_counter()
        # Only reading the picture back makes sure that it is finished.
        picture = engine.window.render_to_image()
        print((time.perf_counter() - start) * 1e3)
        if len(set(picture.content)) <= picture.channel_count:
            sys.exit("F3D drew an empty picture")


if __name__ == "__main__":
    main()
