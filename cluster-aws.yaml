# NOT RUN: this file is checked against Ray's schema, but has never been started on AWS.
# An autoscaling cluster with spot workers. It costs money until: ray down cluster-aws.yaml
# docs/cluster.md is the manual.
cluster_name: tourtune-aws
max_workers: 8
upscaling_speed: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  # Terminate nodes, so that none keeps a disk that is paid for.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

auth_mode: token

head_node_type: head
available_node_types:
  # It holds the journal, so it is no spot machine. It makes no runs.
  head:
    resources: { CPU: 0 }
    node_config:
      InstanceType: m6i.xlarge
      ImageId: &image ami-00000000000000000 # Edit: Ubuntu 24.04 for amd64, in your region.
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 50, VolumeType: gp3 }
  spot:
    min_workers: 0
    max_workers: 8
    resources: { CPU: 16 }
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: { MarketType: spot }

file_mounts:
  ~/tourtune-cluster/search: search
  ~/tourtune-cluster/solvers: solvers
  ~/tourtune-cluster/studies: studies
  ~/tourtune-cluster/pyproject.toml: pyproject.toml
  ~/tourtune-cluster/constraints.txt: constraints.txt
  ~/tourtune-cluster/README.md: README.md
  ~/tourtune-cluster/LICENSE: LICENSE
rsync_exclude: [__pycache__]

# A new machine is busy with cloud-init for a while.
setup_commands:
  - cloud-init status --wait; sudo apt-get update -qq && sudo apt-get install -y -qq python3-venv
head_setup_commands:
  - python3 ~/tourtune-cluster/search/_cluster/install.py head
  - ~/tourtune-cluster/.venv/bin/python -m pip install --quiet boto3
worker_setup_commands:
  - python3 ~/tourtune-cluster/search/_cluster/install.py worker

# cluster.yaml explains the two variables.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)"; RAY_enable_autoscaler_v2=0 GRPC_ENABLE_FORK_SUPPORT=0
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)";
    ray start --address="$RAY_HEAD_IP:6379" --disable-usage-stats
