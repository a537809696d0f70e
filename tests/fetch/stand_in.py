"""
A stand-in for JSOC on loopback, which serves exported files as JSOC stores them: without their keywords.

It uses nothing from the package. Its replies follow JSOC's ``jsoc_info``:

- every value is a string, flags are hexadecimal, DATE-OBS is named DATE__OBS, and BUNIT is no keyword of a record;
- floats are rounded unless ``M=1`` is given;
- an empty set has a count of 0 and no columns;
- the ends of a range are rounded to the nearest slot of 720 s.
"""

import io
import json
import re
import ssl
import threading
import warnings
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from astropy.io import fits

STORED = re.compile(
    r"SIMPLE|EXTEND|XTENSION|BITPIX|NAXIS\d?|[PG]COUNT|TFIELDS|T(TYPE|FORM)\d|Z.*|BLANK|BZERO|BSCALE|DATASUM|CHECKSUM"
)
SEGMENTS = ("Br", "Bp", "Bt", "Br_err", "Bp_err", "Bt_err", "Dopplergram", "magnetogram", "vlos_mag")
CEA = "hmi.sharp_cea_720s"
MOST_RECORDS = 100


def slot(text):
    return round((datetime.strptime(text[:19], "%Y.%m.%d_%H:%M:%S") - datetime(1993, 1, 1)).total_seconds() / 720)


def split(path):
    """Return an exported file's keywords, and the file without them."""
    content = path.read_bytes()
    with (
        warnings.catch_warnings(action="ignore"),
        fits.open(io.BytesIO(content), disable_image_compression=True) as hdus,
    ):
        hdus.verify("silentfix")
        header, place = hdus[-1].header, hdus[-1].fileinfo()
        keys = {key.replace("-", "__"): value for key, value in header.items() if not STORED.fullmatch(key)}
        bare = fits.Header([card for card in header.cards if STORED.fullmatch(card.keyword)])
    keys.pop("BUNIT", None)
    return keys, content[: place["hdrLoc"]] + bare.tostring().encode() + content[place["datLoc"] :]


def printed(record, key, precise):
    value = record.get(key, "Invalid KeyLink")
    if isinstance(value, str):
        return value + "Z" if key == "DATE__OBS" and key in record else value
    if key in ("QUALITY", "CALVER64"):
        return f"0x{value:08x}"
    return f"{value:.3f}" if isinstance(value, float) and not precise else repr(value)


class StandIn(ThreadingHTTPServer):
    """
    ``faults`` maps a part of a URL to what happens to the next requests that hold it, in order.

    ``file_host`` is the root to which downloads are redirected, if any. With a ``certificate`` the server speaks TLS.
    """

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.host, self.file_host = f"127.0.0.1:{self.server_port}", None
        self.url = f"{'https' if certificate else 'http'}://{self.host}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.records, self.files, self.faults, self.requests = [], {}, {}, []
        self.connections = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def add(self, paths):
        records = {}
        for path in sorted(paths):
            keys, content = split(path)
            series = "hmi.sharp_720s" if ".sharp_720s." in path.name else CEA
            record, segment = (
                records.setdefault((series, keys["T_REC"]), keys | {"series": series}),
                path.name.split(".")[-2],
            )
            record[segment] = f"/SUM7/D{keys['HARPNUM']}{slot(keys['T_REC'])}/S00000/{segment}.fits"
            self.files[record[segment]] = content
        self.records += records.values()

    @property
    def downloads(self):
        return [path for path in self.requests if "jsoc_info" not in path]

    def rs_list(self, op, ds, key, seg="", n="0", M="0"):
        match = re.fullmatch(r"(hmi\.sharp_(?:cea_)?720s)\[(\d*)\]\[(?:(\S+_TAI)-(\S+_TAI))?\]", ds)
        if op != "rs_list" or not match:
            return {"status": 1, "error": " jsoc_info: series not found."}
        series, harp, start, end = match.groups()
        found = [
            record
            for record in self.records
            if record["series"] == series
            and harp in ("", str(record["HARPNUM"]))
            and (not start or slot(start) <= slot(record["T_REC"]) <= slot(end))
        ]
        found = found[int(n) :] if int(n) <= 0 else found[: int(n)]
        if len(found) > MOST_RECORDS:
            return {"status": 1, "error": "problem with database query"}
        if not found:
            return {"count": 0, "runtime": 0.01, "status": 0}
        keywords = [{"name": name, "values": [printed(r, name, M == "1") for r in found]} for name in key.split(",")]
        segments = [
            {
                "name": name,
                "values": [r.get(name, "BadSegLink" if name in SEGMENTS else "InvalidSegName") for r in found],
            }
            for name in filter(None, seg.split(","))
        ]
        return {"keywords": keywords, "segments": segments, "links": [], "count": len(found), "status": 0}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(self.path)
        server.connections.append(self.client_address)
        if url.path == "/cgi-bin/ajax/jsoc_info":
            body = json.dumps(
                server.rs_list(**{name: value[0] for name, value in parse_qs(url.query).items()})
            ).encode()
        else:
            body = server.files.get(url.path)
        fault = next((queue.pop(0) for part, queue in server.faults.items() if part in self.path and queue), None)
        if fault == "hang up":
            self.close_connection = True
            return
        if server.file_host and url.path.startswith("/SUM"):
            fault = (302, {"Location": server.file_host + url.path})
        if isinstance(fault, tuple):  # a status and its headers
            self.send_response(fault[0])
            for name, value in (fault[1] | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()
            return
        if body is None or isinstance(fault, int):
            self.send_error(fault or 404)
            return
        body = fault(body) if callable(fault) else body
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Disposition", 'attachment; filename="../chosen.fits"')
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "break off" else body)
        self.close_connection |= fault == "break off"

    def log_message(self, *_):
        pass
