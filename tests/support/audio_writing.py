"""A test signal, and files of it in the formats that people have."""

import av
import numpy as np


def tones(rate_hz, seconds=2.0):
    """Three glides under 3 kHz: the same sound at every rate, and unlike any shift of itself."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    glides = (np.sin(2 * np.pi * (hz + 40 * np.sin(time_s)) * time_s) for hz in (300, 830, 1900))
    return (0.2 * sum(glides)).astype(np.float32)


def encode(path, codec, *, rate_hz=48000, layout="stereo", picture=None, seconds=2.0, **options):
    """Write `tones` with FFmpeg. `picture` is a codec for cover art (png) or for a video."""
    with av.open(str(path), "w", **options) as container:
        if picture:
            video = container.add_stream(picture, 5, width=32, height=32)
            video.codec_context.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
        if codec:
            sound = container.add_stream(codec, rate_hz, {"strict": "-2"}, layout=layout)
        if picture:
            image = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
            for _ in range(1 if picture == "png" else 10):
                container.mux(video.encode(image))
            container.mux(video.encode(None))
        if codec:
            samples = np.repeat(tones(rate_hz, seconds), av.AudioLayout(layout).nb_channels)
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", layout)
            frame.sample_rate, frame.pts = rate_hz, 0
            container.mux([*sound.encode(frame), *sound.encode(None)])
    return path


def with_streams(path, sounds, rate_hz, codec="mp2"):
    """A container with a mono audio stream for each language in `sounds`."""
    with av.open(str(path), "w") as container:
        streams = [container.add_stream(codec, 48000, layout="mono") for _ in sounds]
        for stream, language in zip(streams, sounds, strict=True):
            stream.metadata["language"] = language
        for stream, samples in zip(streams, sounds.values(), strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
            frame.sample_rate, frame.pts = rate_hz, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def filmed(path, samples, rate_hz, codec, *, delays=None, lost=(0, 0), starts_s=0):
    """A video with this sound, whose clock starts at `starts_s`.

    From each second of the sound that is a key of `delays`, it is that many seconds later. The
    packets of the seconds that are `lost` are left out.
    """
    delays = delays or {}
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", 5, width=32, height=32)
        sound = container.add_stream(codec, 48000, layout="mono")
        container.start_encoding()
        packets = []
        for number in range(round(5 * (len(samples) / rate_hz + sum(delays.values())))):
            image = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
            image.pts = round(5 * starts_s) + number
            packets += video.encode(image)
        frame = av.AudioFrame.from_ndarray(np.float32(samples)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate_hz, 0
        for packet in [*sound.encode(frame), *sound.encode(None)]:
            time_s = max(0, float(packet.pts * packet.time_base))
            late_s = round(5 * starts_s) / 5 + sum(s for at, s in delays.items() if at <= time_s)
            packet.pts = packet.dts = packet.pts + round(late_s / float(packet.time_base))
            packets += [] if lost[0] <= time_s < lost[1] else [packet]
        container.mux(sorted(packets, key=lambda each: float(each.dts * each.time_base)))
    return path
