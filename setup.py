"""Maps the top-level conf/ into the package; pyproject.toml cannot do that and find packages."""

from setuptools import find_namespace_packages, setup

conf_groups = [f"hmip_lab.conf.{group}" for group in find_namespace_packages("conf")]

setup(
    packages=[
        *find_namespace_packages(include=["hmip_lab", "hmip_lab.*"], exclude=["*.__pycache__"]),
        "hmip_lab.conf",
        *conf_groups,
    ],
    package_dir={"hmip_lab": "hmip_lab", "hmip_lab.conf": "conf"},
    package_data={"": ["*.yaml", "*.html", "py.typed"]},
)
