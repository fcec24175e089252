site_name: ndp-gym
site_description: Gymnasium environments, learned heuristics and searches for transport network design
strict: true
# So that the pages also open from disk.
use_directory_urls: false
hooks: [docs/tools/hooks.py]
extra_css: [tools/site.css]
exclude_docs: |
  /tools/*
  !/tools/site.css
not_in_nav: /repository/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.footer, toc.integrate]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, train]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Concepts: concepts.md
  - Tutorial: tutorial.md
  - For RL researchers:
      - your-agent.md
      - tasks.md
      - leaderboard.md
      - Shipped agents: agents/README.md
      - agents/raw.md
  - Environments:
      - Overview: environments/README.md
      - environments/raw.md
      - environments/road-design-raw.md
      - environments/transit-routes-raw.md
      - environments/cycling-network-raw.md
      - environments/road-design-v1.md
      - environments/capacity-expansion.md
      - environments/transit-routes-v1.md
      - environments/transit-service.md
      - environments/cycling-network-v1.md
      - environments/transit-routes.md
      - environments/improvement.md
  - For optimisation researchers:
      - your-search.md
      - your-objective.md
      - methods.md
      - simulators.md
      - agents/gin-surrogates.md
      - followers.md
      - cluster.md
  - For planners:
      - your-network.md
      - report.md
      - network-files.md
      - schemes.md
      - classes.md
      - service.md
      - transit.md
      - openstreetmap.md
  - Benchmarks:
      - Overview: benchmarks/README.md
      - benchmarks/layers.md
      - benchmarks/learned-search.md
      - benchmarks/assignment.md
      - benchmarks/classes.md
      - benchmarks/road.md
      - benchmarks/neural-bco.md
      - benchmarks/transit-records.md
      - benchmarks/service.md
      - benchmarks/cycling.md
      - benchmarks/scale.md
  - Reference:
      - The public interface: reference.md
      - ndp_gym: api/ndp_gym.md
      - ndp_agents: api/ndp_agents.md
      - ndp_train: api/ndp_train.md
  - Development:
      - Contributing: repository/CONTRIBUTING.md
      - architecture.md
      - Changelog: repository/CHANGELOG.md
