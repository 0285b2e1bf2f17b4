"""The view for a desk or a phone. It is a server of its own with these few routes, and so can reach nothing else."""

from importlib.resources import files

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from modestir.app import jobs
from modestir.app.running import Sessions
from modestir.app.workers import Lane
from modestir.reports.charts import Panel


def static(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


def shared_view(sessions: Sessions) -> Starlette:
    page = static("shared.html").replace("/*STYLE*/", static("style.css")).replace("/*BAND*/", static("band.js"))
    drawn: dict[Panel, bytes] = {}

    async def index(_: Request) -> Response:
        return HTMLResponse(page)

    async def state(_: Request) -> Response:
        return JSONResponse(sessions.glance().as_json())

    async def plot(_: Request) -> Response:
        view = sessions.view()
        if not (view and view.panels):
            return Response(status_code=404)
        if (png := drawn.get(view.panels[0])) is None:
            png = await sessions.workers.run(Lane.LIVE, jobs.picture, view.panels[0])
            drawn.clear()
            drawn[view.panels[0]] = png
        return Response(png, media_type="image/png")

    async def stop(_: Request) -> Response:
        sessions.stop()
        return Response(status_code=204)

    routes = [Route("/", index), Route("/state", state), Route("/plot.png", plot)]
    return Starlette(routes=[*routes, Route("/stop", stop, methods=["POST"])])
