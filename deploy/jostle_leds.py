"""Exposes the LEDs of a Pi 3 or 4 as a named pipe that accepts the same bytes as a Pi 5's /dev/leds0."""

import os
import sys

from rpi_ws281x import PixelStrip

LED_COUNT = 4
GPIO_PIN = 18
# Waveshare's demo uses DMA channel 5, which corrupts SD cards.
DMA_CHANNEL = 10


def serve(path: str) -> None:
    strip = PixelStrip(LED_COUNT, GPIO_PIN, dma=DMA_CHANNEL)
    strip.begin()
    os.mkfifo(path, 0o660)
    # Opening both ends keeps the pipe open between the agent's writes.
    pipe = os.open(path, os.O_RDWR)
    while colours := os.read(pipe, 4 * LED_COUNT):
        for led in range(len(colours) // 4):
            strip.setPixelColorRGB(led, *colours[4 * led : 4 * led + 3])
        strip.show()


if __name__ == "__main__":
    serve(sys.argv[1])
