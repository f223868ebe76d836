"""Writes ten pictures of a chessboard with 7 by 5 inner corners, through an equidistant lens with f = 240 pixels."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

WIDTH, HEIGHT, FOCAL_LENGTH = 640, 480, 240
SUPERSAMPLING = 2

rows, columns = (np.mgrid[: HEIGHT * SUPERSAMPLING, : WIDTH * SUPERSAMPLING] + 0.5) / SUPERSAMPLING
x, y = (columns - WIDTH / 2) / FOCAL_LENGTH, (rows - HEIGHT / 2) / FOCAL_LENGTH
angle = np.hypot(x, y)
rays = np.dstack([x * np.sinc(angle / np.pi), y * np.sinc(angle / np.pi), np.cos(angle)])

for number in range(1, 11):
    aim_axis = np.array([np.cos(0.63 * number), np.sin(0.63 * number), 0])
    aim = Rotation.from_rotvec(aim_axis * [0.35, 0.65, 0])
    board_rotation = aim * Rotation.from_rotvec(0.4 * np.array([np.cos(2 * number), np.sin(2 * number), 0.5]))
    camera = board_rotation.inv().apply(aim.apply([0, 0, -8.5]))
    directions = rays @ board_rotation.as_matrix()
    ray_length = -camera[2] / directions[..., 2]
    across, down = (camera[axis] + ray_length * directions[..., axis] for axis in (0, 1))
    on_board = (ray_length > 0) & (abs(across) < 4) & (abs(down) < 3)
    grey = np.where(on_board & ((np.floor(across) + np.floor(down)) % 2 == 0), 30, 220)
    picture = grey.reshape(HEIGHT, SUPERSAMPLING, WIDTH, SUPERSAMPLING).mean(axis=(1, 3)).astype(np.uint8)
    Path(f"{number}.pgm").write_bytes(f"P5 {WIDTH} {HEIGHT} 255\n".encode() + picture.tobytes())
